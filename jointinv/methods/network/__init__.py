"""The stations of a network under one spatial prior, and the 3-D model that they give."""
