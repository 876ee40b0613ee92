SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Rectangle(2) = {0, -2, 0, 2, 4};
BooleanIntersection(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
