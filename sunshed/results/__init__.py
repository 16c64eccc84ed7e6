"""What every job returns, and the folder that it is saved in."""
