<?xml version="1.0"?>
<robot name="arm">
  <link name="base">
    <collision><origin xyz="0 0 0.05"/><geometry><box size="0.16 0.16 0.1"/></geometry></collision>
  </link>
  <link name="turret">
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.05" length="0.1"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <collision><geometry><mesh filename="package://arm/upper_arm.stl"/></geometry></collision>
  </link>
  <link name="forearm">
    <collision><geometry><mesh filename="package://arm/forearm.stl"/></geometry></collision>
  </link>
  <link name="hand">
    <collision><origin xyz="0 0 0.04"/><geometry><box size="0.03 0.08 0.04"/></geometry></collision>
    <collision><origin xyz="0 0.03 0.09"/><geometry><box size="0.02 0.01 0.06"/></geometry></collision>
    <collision><origin xyz="0 -0.03 0.09"/><geometry><box size="0.02 0.01 0.06"/></geometry></collision>
  </link>

  <joint name="waist" type="continuous">
    <parent link="base"/><child link="turret"/><origin xyz="0 0 0.1"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.12"/><axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="50" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0 0 0.35"/><axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" effort="30" velocity="2"/>
  </joint>
  <joint name="wrist" type="revolute">
    <parent link="forearm"/><child link="hand"/><origin xyz="0 0 0.3"/><axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="10" velocity="3"/>
  </joint>
</robot>
