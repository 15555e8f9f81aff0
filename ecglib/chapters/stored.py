from ecglib.chapters.chapter import reference_file as reference_file
