"""The ways to solve a case, each behind the same `Method`."""
