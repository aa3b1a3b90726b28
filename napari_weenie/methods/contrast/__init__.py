"""The bundled synthesis network: any contrasts in, any out."""
