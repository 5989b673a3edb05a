"""All the true modes of a Hermitian matrix, dense or dissected, in one convention."""
