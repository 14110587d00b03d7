from pathlib import Path

project = "tmfire"
author = "The tmfire developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx_gallery.gen_gallery",
]
myst_enable_extensions = ["dollarmath", "deflist"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
default_role = "code"
exclude_patterns = ["_build", "tutorials"]
html_theme = "furo"
html_title = "tmfire"

# The tests run the tutorials. Their pictures take minutes to make, so they are kept in pictures/.
sphinx_gallery_conf = {
    "examples_dirs": str(Path(__file__).with_name("tutorials")),
    "gallery_dirs": "gallery",
    "plot_gallery": "False",
    "within_subsection_order": "FileNameSortKey",
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "notebook_extensions": set(),
}
