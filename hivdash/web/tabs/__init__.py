"""A folder for each tab. Its tab.py turns a View into markup."""
