"""Weigh every payment by the trees that grow from it, and draw matches by those weights."""
