"""Dominated coupling from the past, which dcftp runs on tiles, cell-prs on cells, and stitch on leaves."""
