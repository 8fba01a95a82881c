"""IoTFog-v0: offloading and subcarrier allocation for harvesting devices (Chang et al. 2021)."""

from mec_gym.systems.iot_fog.system import IoTFog

__all__ = ["IoTFog"]
