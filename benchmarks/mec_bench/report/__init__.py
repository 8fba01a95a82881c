"""The last stage: tables, figures and pages, as functions of `Results`."""
