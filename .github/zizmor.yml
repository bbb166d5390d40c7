rules:
  unpinned-uses:
    config:
      policies: # GitHub's and PyPA's own actions may be named by tag
        actions/*: ref-pin
        pypa/*: ref-pin
