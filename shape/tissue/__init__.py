"""Skull and soft tissue (Achenbach et al., sections 3 to 6)."""
