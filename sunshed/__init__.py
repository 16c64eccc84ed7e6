"""Size and run solar microgrids whose loads are on or off."""
