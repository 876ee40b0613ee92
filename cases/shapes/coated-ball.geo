SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Sphere(2) = {0, 0, 0, 0.5};
BooleanFragments{ Volume{1, 2}; Delete; }{}
Physical Volume("core") = {2};
Physical Volume("shell") = {3};
