<?xml version="1.0" encoding="UTF-8"?>

<!-- Written by SUMO 1.29 for two vehicles and two persons on a grid of 100 m. -->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00"/>
    <timestep time="1.00">
        <vehicle id="0" x="1.60" y="10.30" angle="0.00" type="DEFAULT_VEHTYPE" speed="13.89" pos="5.10" lane="A0A1_1" slope="0.00"/>
        <person id="0" x="5.20" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="0" x="1.60" y="24.93" angle="0.00" type="DEFAULT_VEHTYPE" speed="14.63" pos="19.73" lane="A0A1_1" slope="0.00"/>
        <vehicle id="car.1" x="98.40" y="89.70" angle="180.00" type="DEFAULT_VEHTYPE" speed="13.89" pos="5.10" lane="B1B0_1" slope="0.00"/>
        <person id="0" x="6.27" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.07" pos="1.07" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="0" x="1.60" y="39.21" angle="0.00" type="DEFAULT_VEHTYPE" speed="14.27" pos="34.01" lane="A0A1_1" slope="0.00"/>
        <vehicle id="car.1" x="98.40" y="75.74" angle="180.00" type="DEFAULT_VEHTYPE" speed="13.96" pos="19.06" lane="B1B0_1" slope="0.00"/>
        <person id="0" x="7.39" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.12" pos="2.19" edge="A0B0" slope="0.00"/>
        <person id="walker" x="5.20" y="95.20" angle="90.00" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="0" x="1.60" y="52.71" angle="0.00" type="DEFAULT_VEHTYPE" speed="13.50" pos="47.51" lane="A0A1_1" slope="0.00"/>
        <vehicle id="car.1" x="98.40" y="62.68" angle="180.00" type="DEFAULT_VEHTYPE" speed="13.06" pos="32.12" lane="B1B0_1" slope="0.00"/>
        <person id="0" x="8.68" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.29" pos="3.48" edge="A0B0" slope="0.00"/>
        <person id="walker" x="6.56" y="95.20" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.36" pos="1.36" edge="A1B1" slope="0.00"/>
    </timestep>
</fcd-export>
