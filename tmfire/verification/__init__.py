"""From a design to a part: its outline, a body-fitted mesh, and contact with no third medium."""
