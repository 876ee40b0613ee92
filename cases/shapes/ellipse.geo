SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2, 0.7};
