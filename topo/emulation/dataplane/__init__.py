"""The delay line, and the counts of lateness that every data-plane process keeps."""
