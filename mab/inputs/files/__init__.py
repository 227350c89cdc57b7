"""Reading observations from files as people save them."""
