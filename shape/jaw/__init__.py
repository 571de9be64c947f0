"""One model of face, maxilla and mandible, with a jaw joint and the effects of surgery."""
