"""One module for each part of the page. Each turns a View into markup."""
