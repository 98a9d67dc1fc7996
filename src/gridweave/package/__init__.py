"""Writing, opening and comparing data packages."""
