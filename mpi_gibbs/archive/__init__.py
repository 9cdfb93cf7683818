"""The HDF5 archive, and the spool that holds finished work until the archive can be assembled."""

from mpi_gibbs.archive.reader import Archive, DamagedArchive, open_archive

__all__ = ["Archive", "DamagedArchive", "open_archive"]
