"""All the eigenvectors of a sparse symmetric matrix, as a product with no n × n array.

A few vertices, a *separator*, part the graph in two, and so on down to small *leaves*, which a
dense solver handles (`separators`, `tree`). In the two sides' eigenvectors the matrix is diagonal
but for the separator's rows. Those are added one at a time (`arrowhead`), each by solving a secular
equation (`secular`), with fast sums over all the eigenvalues so far (`multipole`). Some dozens of
such steps make one `block` (`joining`), and the `basis` is the leaves and then the blocks in turn.
Start at `building`.

The dissection is George's (1973), the steps are Gu and Eisenstat's (1995), and the sums are Fong
and Darve's (2009).
"""
