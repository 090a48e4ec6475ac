"""What the data can and cannot resolve. Each study reruns the real inversion."""
