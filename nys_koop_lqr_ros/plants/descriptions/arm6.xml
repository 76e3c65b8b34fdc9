<!-- A six-joint arm of 13 kg with a reach of 0.85 m, under torque commands and with no gravity
     compensation. The joints have geared rotors, viscous damping and dry friction. -->
<mujoco model="arm6">
  <compiler angle="radian"/>
  <option integrator="implicitfast">
    <flag contact="disable"/>
  </option>

  <default>
    <geom type="capsule"/>
    <default class="large">
      <joint axis="0 1 0" armature="0.25" damping="1.5" frictionloss="0.5"/>
    </default>
    <default class="small">
      <joint axis="0 1 0" armature="0.06" damping="0.4" frictionloss="0.1"/>
    </default>
  </default>

  <worldbody>
    <geom name="pedestal" type="cylinder" fromto="0 0 0 0 0 0.12" size="0.08"/>
    <body name="turret" pos="0 0 0.12">
      <joint name="waist" class="large" axis="0 0 1" range="-3 3"/>
      <geom fromto="0 0 0 0 0 0.1" size="0.06" mass="3.5"/>
      <body name="upper_arm" pos="0.04 0 0.12">
        <joint name="shoulder" class="large" range="-2 2"/>
        <geom fromto="0 0 0 0 0 0.38" size="0.05" mass="4.5"/>
        <body name="elbow_housing" pos="0 0 0.38">
          <joint name="elbow" class="large" range="-2.6 2.6"/>
          <geom fromto="0 0 0 0 0 0.12" size="0.045" mass="2"/>
          <body name="forearm" pos="0 0 0.12">
            <joint name="forearm_roll" class="small" axis="0 0 1" range="-3 3"/>
            <geom fromto="0 0 0 0 0 0.22" size="0.035" mass="1.5"/>
            <body name="wrist" pos="0 0 0.22">
              <joint name="wrist_pitch" class="small" range="-2.1 2.1"/>
              <geom fromto="0 0 0 0 0 0.07" size="0.03" mass="0.9"/>
              <body name="tool" pos="0 0 0.07">
                <joint name="wrist_roll" class="small" axis="0 0 1" range="-3 3"/>
                <geom type="box" pos="0.01 0 0.03" size="0.04 0.02 0.03" mass="0.6"/>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor joint="waist" ctrlrange="-80 80"/>
    <motor joint="shoulder" ctrlrange="-100 100"/>
    <motor joint="elbow" ctrlrange="-60 60"/>
    <motor joint="forearm_roll" ctrlrange="-15 15"/>
    <motor joint="wrist_pitch" ctrlrange="-15 15"/>
    <motor joint="wrist_roll" ctrlrange="-10 10"/>
  </actuator>

  <keyframe>
    <key name="home" qpos="0 0.3 1.3 0 0.8 0"/>
  </keyframe>
</mujoco>
