fieldferry_add_folders(*)
