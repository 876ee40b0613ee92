SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Disk(2) = {0, 0, 0, 0.3};
BooleanFragments{ Surface{1, 2}; Delete; }{}
Physical Surface("core") = {2};
Physical Surface("sheath") = {3};
