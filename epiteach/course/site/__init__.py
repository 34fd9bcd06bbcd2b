"""The course as a static website, which `epiteach site` builds with Sphinx and Reveal.js.

To follow a build, start at building.py. It uses the other files in about this order:

    installation.py    confirms that the tools are installed
    building.py        gathers the pages in a temporary folder, and runs Sphinx on it
    contents.py        finds the lessons that are wanted, among the course's or an instructor's own
    outline.py         reads each lesson's title, time and prerequisites from its first cell
    lesson_figures.py  finds a lesson's pictures and widgets, and their names

The widgets' frames:

    frame_cache.py     takes each widget's frames from the cache, or has them drawn
    frame_drawing.py   runs a lesson's cells in a process of its own, and draws the frames
    notches.py         chooses the settings that get a frame
    frame_files.py     the files by which those two processes and the pages' script communicate

The pages:

    lesson_page.py     turns a learner's notebook into a page
    front_page.py      writes the front page and the sidebar
    course_map.py      writes the map of the course
    reference.py       writes the API reference
    search.py          adds the glossary's terms to the index of the search
    links.py           rewrites the links of the lessons and the manual for the site
    repository.py      makes the addresses on GitHub and Binder
    extension.py       holds Sphinx's settings, and adjusts the pages while Sphinx runs

The lectures:

    deck.py            reads a deck's Markdown
    deck_pictures.py   finds the picture that each slide asks for
    slides.py          writes each deck as a page for Reveal.js

Last, destination.py copies the finished site to its folder, without harming other files.
"""
