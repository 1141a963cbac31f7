"""Robots: forward kinematics, and which links are checked for collision. Only Robot is public."""
