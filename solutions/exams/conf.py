"""Sphinx's settings for printing the papers and their marking schemes.

Run `sphinx-build solutions/exams build/exams`, open a page such as `build/exams/paper1.html` in a
browser, and print it. Give students only the PDF, because the folder holds the schemes too.
"""

project = "Examinations"
extensions = ["myst_parser", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]

# The four pages are separate documents, with no table of contents.
root_doc = "paper1"
suppress_warnings = ["toc.not_included"]

html_theme = "basic"
html_theme_options = {"nosidebar": True}
html_static_path = ["print.css"]
html_css_files = ["print.css"]
html_show_copyright = False
html_show_sphinx = False
