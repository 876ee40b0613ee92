For i In {1:24}
  Point(i) = {Cos(2*Pi*i/24), Sin(2*Pi*i/24), 0};
EndFor
For i In {1:24}
  Line(i) = {i, i % 24 + 1};
EndFor
Curve Loop(1) = {1:24};
Plane Surface(1) = {1};
