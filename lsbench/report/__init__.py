"""Pictures, tables and the HTML report. Everything here is built from run folders alone."""
