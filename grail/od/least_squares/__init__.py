"""The iterated fit itself: Gauss-Newton steps, outlier editing and the square-root filter."""
