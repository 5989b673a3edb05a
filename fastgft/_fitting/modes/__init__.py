"""Making the lowest eigenvectors exact, once the chain is found."""
