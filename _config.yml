# Read by `ecgbook build`, which runs the notebooks with papermill before Jupyter Book sees them.
title: The Wavelet ECG Book
author: ""
copyright: ""
only_build_toc_files: true

execute:
  execute_notebooks: "off"

parse:
  # No linkify or substitution: a user's labels must stay text.
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  extra_footer: For research and teaching. Not a medical device.
  favicon: book/static/favicon.svg

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - ecglib.publish.site
  config:
    html_static_path: [book/static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_show_copyright: false
    html_context: {default_mode: auto} # follow the reader's light or dark setting
    html_theme_options:
      navbar_persistent: [] # or there are two search bars, and the sidebar button is dead
      footer_content_items: [extra-footer.html]
      use_fullscreen_button: false
    html_show_search_summary: false # a page opened from the disk may not fetch the others
    myst_heading_anchors: 3
    # The site has no kernel, so a sweep shows its HTML form and not its widget.
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides: [[html, application/vnd.jupyter.widget-view+json, null]]
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    default_role: code
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_ivar: true # or a member that "Attributes" lists is described twice
