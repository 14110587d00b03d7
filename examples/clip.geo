// One half of a clip's room, in mm. Along its lower edge lies a pin with two ribs, which goes in from the right.
h = 0.55;
Point(1) = {0, 0, 0, 2 * h};     Point(2) = {26, 0, 0, 2 * h};  Point(3) = {26, 1, 0, 2 * h};
Point(4) = {22, 1, 0, 2 * h};    Point(5) = {23.4, 4.5, 0, h};  Point(6) = {13, 1, 0, h};
Point(7) = {9, 1, 0, h};         Point(8) = {10.4, 4.5, 0, h};  Point(9) = {0, 1, 0, 2 * h};
Point(10) = {26, 12, 0, 3 * h};  Point(11) = {0, 12, 0, h};     Point(12) = {0, 5.5, 0, h};
For k In {1:8}
  Line(k) = {k, k + 1};
EndFor
Line(9) = {9, 1}; Line(10) = {3, 10}; Line(11) = {10, 11}; Line(12) = {11, 12}; Line(13) = {12, 9};
Curve Loop(1) = {1:9};                 Plane Surface(1) = {1};
Curve Loop(2) = {10:13, -8:-3};        Plane Surface(2) = {2};

Physical Curve("wall") = {12};
Physical Surface("pin") = {1};
Physical Surface("room") = {2};
