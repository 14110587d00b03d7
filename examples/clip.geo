// One half of a clip's room, in mm. Along its lower edge lies a pin with two ribs, which goes in from the right.
h = 0.55; pitch = 13;
Point(1) = {0, 0, 0, 2 * h};     Point(2) = {26, 0, 0, 2 * h};  Point(3) = {26, 12, 0, 3 * h};
Point(4) = {0, 12, 0, h};        Point(5) = {0, 5.5, 0, h};     Point(30) = {26, 1, 0, 2 * h};

// A rib has a slope, a round crest, an undercut back and a groove. A sharp crest would dig into the clip.
For k In {1:2}
  x = (k - 1) * pitch; n = 10 * k;
  Point(n) = {x, 1, 0, h};                    Point(n + 1) = {x + 9.45, 4.42, 0, h / 2};
  Point(n + 2) = {x + 10.5, 4.8, 0, h / 2};   Point(n + 3) = {x + 10.125, 3.85, 0, h / 2};
  Point(n + 4) = {x + 9, 1, 0, h};
EndFor
For n In {10:20:10}
  Line(n) = {n, n + 1};  Bezier(n + 1) = {n + 1, n + 2, n + 3};  Line(n + 2) = {n + 3, n + 4};
  Line(n + 3) = {n + 4, n + 10};
EndFor
Line(1) = {30, 2}; Line(2) = {2, 1}; Line(3) = {1, 10};
Line(4) = {30, 3}; Line(5) = {3, 4}; Line(6) = {4, 5}; Line(7) = {5, 10};
Curve Loop(1) = {10:13, 20:23, 1:3};  Plane Surface(1) = {1};
Curve Loop(2) = {10:13, 20:23, 4:7};  Plane Surface(2) = {2};

Physical Curve("wall") = {6};
Physical Surface("pin") = {1};
Physical Surface("room") = {2};
