"""The formats that GDAL reads. It only ever sees checked copies, under names of ours, in a private folder."""
