SetFactory("OpenCASCADE");
Cone(1) = {0, 0, 0, 0, 0, 2, 1, 0.4};
