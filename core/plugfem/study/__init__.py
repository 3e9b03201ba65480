"""Problems, their options and results, and the studies that they share."""
