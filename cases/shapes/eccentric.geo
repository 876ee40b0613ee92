SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Disk(2) = {0.5, 0.2, 0, 0.2};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("lagging") = {3};
Physical Curve("pipe") = Curve In BoundingBox{0.2, -0.1, -1, 0.8, 0.5, 1};
Physical Curve("skin") = Curve{:};
Physical Curve("skin") -= Curve In BoundingBox{0.2, -0.1, -1, 0.8, 0.5, 1};
