"""The circuits that users build, the layout of their angles, and ready-made circuits."""
