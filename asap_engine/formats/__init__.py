"""Arrays in files of any format. Headers are checked before data is decoded."""
