# Polygon windows. spatstat keeps a flat list of open rings: outlines anticlockwise, and holes clockwise.

signed_area <- function(ring) {
  x <- ring$x - ring$x[1]
  y <- ring$y - ring$y[1]
  after <- c(seq_along(x)[-1], 1)
  sum(x * y[after] - x[after] * y) / 2
}

ring_part <- function(ring, vertices) list(x = ring$x[vertices], y = ring$y[vertices])

# spatstat lets a ring touch itself at a vertex, and GeoJSON does not.
simple_rings <- function(ring) {
  done <- list()
  repeat {
    places <- complex(real = ring$x, imaginary = ring$y)
    again <- anyDuplicated(places)
    if (!again) return(c(done, list(ring)))
    loop <- match(places[again], places):(again - 1)
    done <- c(done, list(ring_part(ring, loop)))
    ring <- ring_part(ring, -loop)
  }
}

# For each part its outline and then its holes. A hole belongs to the smallest outline round it.
nested_rings <- function(window) {
  rings <- do.call(c, lapply(window$bdry, simple_rings))
  areas <- vapply(rings, signed_area, 0)
  outlines <- which(areas > 0)[order(areas[areas > 0])]
  holes <- which(areas < 0)
  owners <- vapply(holes, function(hole) {
    shares <- vapply(outlines, function(k) {
      if (areas[k] <= -areas[hole]) return(0)
      outline <- spatstat.geom::owin(poly = ring_part(rings[[k]], TRUE), check = FALSE)
      mean(spatstat.geom::inside.owin(rings[[hole]]$x, rings[[hole]]$y, outline))
    }, 0)
    outlines[which.max(shares)]
  }, 0L)
  lapply(outlines, function(k) rings[c(k, holes[owners == k])])
}

# Naming a planar system keeps small coordinates from being taken for degrees.
write_polygon <- function(window, path) {
  closed <- function(ring) bracketed(sprintf("[%s, %s]", numerals(ring$x), numerals(ring$y))[c(seq_along(ring$x), 1)])
  parts <- vapply(nested_rings(window), function(rings) bracketed(vapply(rings, closed, "")), "")
  writeLines(c(
    '{"type": "GeometryCollection", "crs": {"type": "name", "properties": {"name": "planar"}}, "geometries":',
    bracketed(sprintf('{"type": "Polygon", "coordinates": %s}', parts)), "}"
  ), path)
}

# The window of an archive's provenance.
stored_window <- function(stored) {
  if (is.null(stored$polygon)) {
    origin <- unlist(stored$origin)
    end <- origin + unlist(stored$box)
    return(spatstat.geom::owin(c(origin[1], end[1]), c(origin[2], end[2])))
  }
  oriented <- function(vertices, hole) {
    xy <- matrix(as.numeric(unlist(vertices[-1])), nrow = 2)
    ring <- list(x = xy[1, ], y = xy[2, ])
    if ((signed_area(ring) < 0) == hole) ring else lapply(ring, rev)
  }
  rings <- lapply(stored$polygon, function(part) Map(oriented, part, seq_along(part) > 1))
  spatstat.geom::owin(poly = do.call(c, rings), check = FALSE)
}
