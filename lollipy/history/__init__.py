"""Earlier results on disk: the Parquet files, the archive that writes them, and the questions it answers."""
