"""The papers' claims, each checked by independent routes."""
