// The mesh of lined-pipe.toml: gmsh -2 -order 2 lined-pipe.geo
Point(1) = {0, 0, 0};
radii[] = {0.05, 0.07, 0.1};
For i In {0:2}
  Point(10 + i) = {radii[i], 0, 0};
  Point(20 + i) = {0, radii[i], 0};
  Circle(1 + i) = {10 + i, 1, 20 + i};
EndFor
For i In {0:1}
  Line(10 + i) = {10 + i, 11 + i};
  Line(20 + i) = {20 + i, 21 + i};
  Curve Loop(1 + i) = {10 + i, 2 + i, -(20 + i), -(1 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve {1:3} = 13;
Transfinite Curve {10, 11, 20, 21} = 2;
Transfinite Surface {1, 2};
Recombine Surface {1, 2};
Physical Surface("steel") = {1};
Physical Surface("ceramic") = {2};
Physical Curve("inside") = {1};
Physical Curve("outside") = {3};
