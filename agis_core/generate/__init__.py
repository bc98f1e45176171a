"""Seeded graphs to try things on: payments with planted patterns, and huge edge lists."""

from agis_core.generate.edges import write_edge_list
from agis_core.generate.payments import PAYMENT_FILES, Planted, write_payments

__all__ = ["PAYMENT_FILES", "Planted", "write_edge_list", "write_payments"]
