<!-- A soft arm of 0.36 m and 0.21 kg that hangs from a plate: six elastic segments, softer towards
     the tip, and four tendons that run through a guide in each. A command is a tendon's tension in
     N, which cannot be negative and which its winch reaches with a lag of 60 ms. -->
<mujoco model="soft_arm">
  <option integrator="implicitfast"/>

  <default>
    <geom type="capsule" fromto="0 0 0 0 0 -0.06" size="0.014" mass="0.035"/>
    <joint type="ball" damping="0.05" armature="0.00005"/>
    <general gear="-1" ctrlrange="0 5" dyntype="filter" dynprm="0.06"/>
  </default>

  <worldbody>
    <site name="east0" pos="0.02 0 0"/>
    <site name="north0" pos="0 0.02 0"/>
    <site name="west0" pos="-0.02 0 0"/>
    <site name="south0" pos="0 -0.02 0"/>
    <body name="segment1">
      <joint name="bend1" stiffness="0.40"/>
      <geom/>
      <site name="east1" pos="0.02 0 -0.03"/>
      <site name="north1" pos="0 0.02 -0.03"/>
      <site name="west1" pos="-0.02 0 -0.03"/>
      <site name="south1" pos="0 -0.02 -0.03"/>
      <body name="segment2" pos="0 0 -0.06">
        <joint name="bend2" stiffness="0.36"/>
        <geom/>
        <site name="east2" pos="0.02 0 -0.03"/>
        <site name="north2" pos="0 0.02 -0.03"/>
        <site name="west2" pos="-0.02 0 -0.03"/>
        <site name="south2" pos="0 -0.02 -0.03"/>
        <body name="segment3" pos="0 0 -0.06">
          <joint name="bend3" stiffness="0.32"/>
          <geom/>
          <site name="east3" pos="0.02 0 -0.03"/>
          <site name="north3" pos="0 0.02 -0.03"/>
          <site name="west3" pos="-0.02 0 -0.03"/>
          <site name="south3" pos="0 -0.02 -0.03"/>
          <body name="segment4" pos="0 0 -0.06">
            <joint name="bend4" stiffness="0.28"/>
            <geom/>
            <site name="east4" pos="0.02 0 -0.03"/>
            <site name="north4" pos="0 0.02 -0.03"/>
            <site name="west4" pos="-0.02 0 -0.03"/>
            <site name="south4" pos="0 -0.02 -0.03"/>
            <body name="segment5" pos="0 0 -0.06">
              <joint name="bend5" stiffness="0.24"/>
              <geom/>
              <site name="east5" pos="0.02 0 -0.03"/>
              <site name="north5" pos="0 0.02 -0.03"/>
              <site name="west5" pos="-0.02 0 -0.03"/>
              <site name="south5" pos="0 -0.02 -0.03"/>
              <body name="segment6" pos="0 0 -0.06">
                <joint name="bend6" stiffness="0.20"/>
                <geom/>
                <site name="east6" pos="0.02 0 -0.03"/>
                <site name="north6" pos="0 0.02 -0.03"/>
                <site name="west6" pos="-0.02 0 -0.03"/>
                <site name="south6" pos="0 -0.02 -0.03"/>
                <site name="tip" pos="0 0 -0.06"/>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <tendon>
    <spatial name="east">
      <site site="east0"/><site site="east1"/><site site="east2"/><site site="east3"/>
      <site site="east4"/><site site="east5"/><site site="east6"/>
    </spatial>
    <spatial name="north">
      <site site="north0"/><site site="north1"/><site site="north2"/><site site="north3"/>
      <site site="north4"/><site site="north5"/><site site="north6"/>
    </spatial>
    <spatial name="west">
      <site site="west0"/><site site="west1"/><site site="west2"/><site site="west3"/>
      <site site="west4"/><site site="west5"/><site site="west6"/>
    </spatial>
    <spatial name="south">
      <site site="south0"/><site site="south1"/><site site="south2"/><site site="south3"/>
      <site site="south4"/><site site="south5"/><site site="south6"/>
    </spatial>
  </tendon>

  <actuator>
    <general name="east" tendon="east"/>
    <general name="north" tendon="north"/>
    <general name="west" tendon="west"/>
    <general name="south" tendon="south"/>
  </actuator>
</mujoco>
