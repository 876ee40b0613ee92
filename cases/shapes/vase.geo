SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1.6, 0, 2/3};
Point(4) = {0.6, 0, 4/3};
Point(5) = {0.7, 0, 2};
Point(6) = {0, 0, 2};
Line(1) = {1, 2};
Bezier(2) = {2:5};
Line(3) = {5, 6};
Line(4) = {6, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Extrude {{0, 0, 1}, {0, 0, 0}, 2*Pi} { Surface{1}; }
Physical Volume("vase") = {1};
