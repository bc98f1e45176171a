"""What an operator does to the data folder and Redis together: back up, restore and erase."""
