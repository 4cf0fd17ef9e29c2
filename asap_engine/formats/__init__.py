"""From bytes to an array, with what its file says of it: unit, pixel scale and missing cells.

`source.Source` undoes any compression and recognises the format, `arrays.find_array` picks among
the arrays that the format's module lists, and `stored.Stored.read` checks the size and decodes.
"""
