"""From the rules of a query on payments to the tables that the matcher follows."""
