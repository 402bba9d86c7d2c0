"""What every stage uses: fixed-point arithmetic, buffers, and the eigenvectors that both methods track."""
