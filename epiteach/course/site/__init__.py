"""The course as a static website, which `epiteach site` builds with Sphinx.

To follow a build, read these files in order:

    building.py      gathers the pages in a temporary folder, and runs Sphinx on it
    outline.py       reads each lesson's title, time and prerequisites from its first cell
    lesson_page.py   turns a learner's notebook into a page
    front_page.py    writes the front page and the sidebar
    course_map.py    writes the map of the course
    reference.py     writes the API reference
    links.py         rewrites the links of the lessons and the manual for the site
    repository.py    makes the addresses on GitHub and Binder
    extension.py     holds Sphinx's settings, and adjusts the pages while Sphinx runs
    destination.py   copies the finished site to its folder, without harming other files
"""
