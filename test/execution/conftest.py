from fleet_scenes import scene_of

__all__ = ["scene_of"]
