"""Source files, text files and locks. Nothing here is slow to import."""
