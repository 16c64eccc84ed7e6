"""The jobs users run, and the Result they give."""
