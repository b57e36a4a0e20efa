"""One arc as rows of partial derivatives, which any solver starts from."""
