"""A raster file that multiplies the activity."""

from mpi_gibbs.geometry import Raster
from mpi_gibbs.inputs.esri import is_esri_grid, read_esri_grid
from mpi_gibbs.inputs.files import MB, FilePath, decode, naming, read_bytes
from mpi_gibbs.inputs.matrix import read_matrix
from mpi_gibbs.inputs.npy import is_npy, read_npy

MAX_BYTES = 150 * MB


def read_trend(path: FilePath) -> Raster:
    """The raster in a file.

    Args:
        path: A .npy file, an ESRI ASCII grid or a CSV matrix, told apart by content.

    >>> np.save("soil.npy", [[0.5, 2], [4, 1]])
    >>> mg.read_trend("soil.npy").bound
    4.0
    """
    with naming(path):
        data = read_bytes(path, MAX_BYTES)
        if is_npy(data):
            return Raster(read_npy(data))
        text = decode(data, words_matter=False)
        return read_esri_grid(text) if is_esri_grid(text) else Raster(read_matrix(text, path))
