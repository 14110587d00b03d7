"""The part: its outline, a body-fitted mesh, true contact, the shape fit, and CAD files."""
