// Gmsh reads this after the drawing. The lines above set the variables whose names begin with `pudwr_`.

General.Terminal = 1;
General.Verbosity = 4;
SyncModel;

// The solids of a CAD file share no faces, even where they touch.
If (pudwr_joins)
  SetFactory("OpenCASCADE");
  pudwr_solids() = Volume{:};
  pudwr_sheets() = Surface{:};
  If (#pudwr_solids() > 1)
    BooleanFragments{ Volume{:}; Delete; }{}
    pudwr_pieces() = Volume{:};
    If (#pudwr_pieces() != #pudwr_solids())
      Printf("pudwr-warning: some of its %g solids overlap, so they are cut into %g, which are numbered anew; --check lists them", #pudwr_solids(), #pudwr_pieces());
    EndIf
  ElseIf (#pudwr_solids() == 0 && #pudwr_sheets() > 1)
    BooleanFragments{ Surface{:}; Delete; }{}
  EndIf
EndIf

// The solids are the entities of the highest dimension. Those in no physical group get one each, and so do their outer faces.
pudwr_volumes() = Volume{:};
pudwr_surfaces() = Surface{:};
pudwr_curves() = Curve{:};
pudwr_dimension = #pudwr_volumes() ? 3 : (#pudwr_surfaces() ? 2 : (#pudwr_curves() ? 1 : 0));
If (pudwr_dimension == 0)
  Printf("pudwr-error: Gmsh finds no solid, no surface and no curve in it");
  Abort;
EndIf
If (pudwr_dimension == 3)
  pudwr_solids() = Volume{:};
  pudwr_box() = BoundingBox Volume{pudwr_solids()};
  pudwr_faces() = Abs(CombinedBoundary{ Volume{:}; });
  pudwr_grouped() = Physical Volume{Physical Volume{:}};
  pudwr_solids() -= {pudwr_grouped()};
  pudwr_faces() -= {Physical Surface{Physical Surface{:}}};
  For pudwr_i In {0 : #pudwr_solids() - 1}
    Physical Volume(Sprintf("solid-%.0f", pudwr_solids(pudwr_i))) = {pudwr_solids(pudwr_i)};
  EndFor
  For pudwr_i In {0 : #pudwr_faces() - 1}
    Physical Surface(Sprintf("face-%.0f", pudwr_faces(pudwr_i))) = {pudwr_faces(pudwr_i)};
  EndFor
ElseIf (pudwr_dimension == 2)
  pudwr_solids() = Surface{:};
  pudwr_box() = BoundingBox Surface{pudwr_solids()};
  pudwr_faces() = Abs(CombinedBoundary{ Surface{:}; });
  pudwr_grouped() = Physical Surface{Physical Surface{:}};
  pudwr_solids() -= {pudwr_grouped()};
  pudwr_faces() -= {Physical Curve{Physical Curve{:}}};
  For pudwr_i In {0 : #pudwr_solids() - 1}
    Physical Surface(Sprintf("solid-%.0f", pudwr_solids(pudwr_i))) = {pudwr_solids(pudwr_i)};
  EndFor
  For pudwr_i In {0 : #pudwr_faces() - 1}
    Physical Curve(Sprintf("face-%.0f", pudwr_faces(pudwr_i))) = {pudwr_faces(pudwr_i)};
  EndFor
ElseIf (pudwr_dimension == 1)
  pudwr_solids() = Curve{:};
  pudwr_box() = BoundingBox Curve{pudwr_solids()};
  pudwr_faces() = Abs(CombinedBoundary{ Curve{:}; });
  pudwr_grouped() = Physical Curve{Physical Curve{:}};
  pudwr_solids() -= {pudwr_grouped()};
  pudwr_faces() -= {Physical Point{Physical Point{:}}};
  For pudwr_i In {0 : #pudwr_solids() - 1}
    Physical Curve(Sprintf("solid-%.0f", pudwr_solids(pudwr_i))) = {pudwr_solids(pudwr_i)};
  EndFor
  For pudwr_i In {0 : #pudwr_faces() - 1}
    Physical Point(Sprintf("face-%.0f", pudwr_faces(pudwr_i))) = {pudwr_faces(pudwr_i)};
  EndFor
EndIf
If (#pudwr_grouped() && #pudwr_solids())
  Printf("pudwr-warning: solid-%.0f and any others outside its physical groups are part of the body too; delete those that are not meant", pudwr_solids(0));
EndIf

pudwr_lower() = {pudwr_box(0), pudwr_box(1), pudwr_box(2)};
pudwr_extent() = {pudwr_box(3) - pudwr_box(0), pudwr_box(4) - pudwr_box(1), pudwr_box(5) - pudwr_box(2)};
pudwr_diameter = Sqrt(pudwr_extent(0)^2 + pudwr_extent(1)^2 + pudwr_extent(2)^2);

// The CAD kernel pads each side of the box by 1e-7.
If (pudwr_dimension == 2 && pudwr_extent(2) > 1e-3 * pudwr_diameter + 1e-6)
  Printf("pudwr-error: it has no solid, and its surfaces do not lie in a plane z = constant. Close them to a solid, or draw a 2D section in x and y");
  Abort;
EndIf

// Where a drawing gives no size, Gmsh takes a tenth of this box's diameter.
If (Mesh.MeshSizeFactor == 1)
  BoundingBox {
    pudwr_lower(0), pudwr_lower(0) + pudwr_widening * pudwr_extent(0),
    pudwr_lower(1), pudwr_lower(1) + pudwr_widening * pudwr_extent(1),
    pudwr_lower(2), pudwr_lower(2) + pudwr_widening * pudwr_extent(2)
  };
EndIf

If (Mesh.MeshSizeFromCurvature)
  Mesh.MeshSizeFromCurvature = Mesh.MeshSizeFromCurvature * pudwr_fineness;
Else
  Mesh.MeshSizeFromCurvature = pudwr_segments * pudwr_fineness;
  Mesh.MinimumCircleNodes = Max(Mesh.MinimumCircleNodes, Mesh.MeshSizeFromCurvature + 1);
EndIf

// The curvature of a spline is noisy, and Gmsh's default of 1e-9 takes minutes to reach.
Mesh.LcIntegrationPrecision = Max(Mesh.LcIntegrationPrecision, 1e-4);

// The curvature has no bound at the tip of a cone.
If (Mesh.MeshSizeMin == 0)
  Mesh.MeshSizeMin = pudwr_least_size * pudwr_diameter / pudwr_fineness;
EndIf

Mesh.ScalingFactor = Mesh.ScalingFactor / pudwr_unit;
If (pudwr_size)
  pudwr_size /= Mesh.ScalingFactor;
  pudwr_boxes = Max(1, pudwr_extent(0) / pudwr_size) * Max(1, pudwr_extent(1) / pudwr_size) * Max(1, pudwr_extent(2) / pudwr_size);
  If (pudwr_boxes > pudwr_most_cells)
    Printf("pudwr-error: it is %.3g times as large as mesh.size, which gives too many cells. That size is in the unit after mesh.scale", pudwr_diameter / pudwr_size);
    Abort;
  EndIf
  Mesh.MeshSizeMax = Min(Mesh.MeshSizeMax, pudwr_size / Mesh.MeshSizeFactor);
  Mesh.MeshSizeMin = Min(Mesh.MeshSizeMin, Mesh.MeshSizeMax);
EndIf

// On spheres and splines, MeshAdapt leaves fewer slivers than the default algorithm.
If (pudwr_dimension == 3 && Mesh.Algorithm == 6)
  Mesh.Algorithm = 1;
EndIf
Mesh.OptimizeThreshold = Max(Mesh.OptimizeThreshold, 0.5);
Mesh.ElementOrder = pudwr_order;
Mesh.SecondOrderLinear = 0;
Mesh.SecondOrderIncomplete = 0;

// The optimizer moves only the cells beside a bad one, and stops once they are sound. At its defaults it takes ten times as long.
Mesh.HighOrderOptimize = pudwr_optimizes;
Mesh.HighOrderThresholdMin = pudwr_least_jacobian;
Mesh.HighOrderThresholdMax = 100;
Mesh.HighOrderNumLayers = 1;
Mesh.HighOrderPassMax = 5;
Mesh.HighOrderIterMax = 30;

// One thread gives the same mesh every time.
General.NumThreads = 1;
Mesh.MeshOnlyVisible = 0;
Mesh.Format = 1;
Mesh.MshFileVersion = 4.1;
Mesh.Binary = 1;
Mesh.SaveAll = 1;

Printf("pudwr-meshing");
If (pudwr_widening > 1 && #pudwr_surfaces() > pudwr_most_wide_surfaces)
  Error("wide cells would save next to nothing on so many surfaces");
  Abort;
EndIf
// Meshing the curves discards any mesh that the drawing has made itself.
Mesh 1;
Mesh 3;

// Gmsh reports by itself on the Jacobians of triangles and tetrahedra only. Those of hexahedra take it too long.
If (Mesh.NbQuadrangles)
  Plugin(AnalyseMeshQuality).JacobianDeterminant = 1;
  Plugin(AnalyseMeshQuality).DimensionOfElements = 2;
  Plugin(AnalyseMeshQuality).Run;
EndIf
Printf("pudwr-cells: %.0f", pudwr_dimension == 3 ? Mesh.NbTetrahedra + Mesh.NbPrisms + Mesh.NbHexahedra : Mesh.NbTriangles + Mesh.NbQuadrangles);
Printf("pudwr-hexahedra-and-prisms: %.0f", Mesh.NbHexahedra + Mesh.NbPrisms);
Save "mesh.msh";
