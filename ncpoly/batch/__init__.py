"""One function over many inputs: chunks, threads and progress. Private."""
