"""The part of a space that symmetries, conserved charges and excluded operators leave."""
