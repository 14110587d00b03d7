// Half of a dome-shaped bumper, in mm. A button on its crown is pressed towards the floor.
h = 1.0;
Point(1) = {0, 0, 0, h};  Point(2) = {24, 0, 0, h};  Point(3) = {6, 24, 0, h};
Point(4) = {0, 24, 0, h}; Point(5) = {0, 22, 0, h};  Point(6) = {6, 22, 0, h};
Point(7) = {6, 4, 0, h};  Point(8) = {24, 4, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 8}; Circle(3) = {8, 7, 6}; Line(4) = {6, 5}; Line(5) = {5, 1};
Line(6) = {6, 3}; Line(7) = {3, 4}; Line(8) = {4, 5};
Curve Loop(1) = {1, 2, 3, 4, 5};  Plane Surface(1) = {1};
Curve Loop(2) = {-4, 6, 7, 8};    Plane Surface(2) = {2};

Physical Curve("floor") = {1};
Physical Curve("axis") = {5, 8};
Physical Curve("crown") = {7};
Physical Surface("dome") = {1};
Physical Surface("button") = {2};
