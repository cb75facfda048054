"""A study's features in parts along m/z; numbering its groups; their centres and quality."""
