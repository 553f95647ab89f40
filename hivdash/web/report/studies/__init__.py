"""The report's sections that come from the tabs, with a module for each tab.

Each function calls the tab's own code, or takes the markup that the tab's job has made, and adds captions that can
be read without the page. It raises InputError if there is nothing to show.
"""
