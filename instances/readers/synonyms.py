"""The headers and units that tables are known to use, without case, spaces and punctuation."""

from collections.abc import Mapping, Sequence

# For each role, groups of headers. An earlier group wins over a later one.
Synonyms = Mapping[str, Sequence[str]]

CUSTOMER_COLUMNS: Synonyms = {
    "id": (
        "id",
        "customerid customerno customernumber custid custno clientid stopid pickupid locationid "
        "siteid donorid",
        "customer client stop pickup donor site orderid",
        "name customername",
        "no nr number code ref reference",
        "location address node nodeid",
    ),
    "x": ("x xcoord xcoordinate coordx xpos posx xposition easting",),
    "y": ("y ycoord ycoordinate coordy ypos posy yposition northing",),
    "latitude": ("latitude lat gpslat gpslatitude",),
    "longitude": ("longitude lon lng long gpslon gpslng gpslongitude",),
    "demand": (
        "expecteddemand expected expdemand demandexpected estimate estimated estimateddemand "
        "estdemand meandemand forecast forecastdemand planneddemand expectedvolume estimatedvolume "
        "expectedload estimatedload expectedquantity estimatedquantity expectedweight "
        "estimatedweight expectedamount",
        "demand",
        "volume load quantity qty amount weight",
    ),
    "actual": (
        "actualdemand actual actuals demandactual realiseddemand realizeddemand realised realized "
        "realdemand observed observeddemand truedemand actualvolume actualload actualquantity "
        "actualweight actualamount",
        "collected",
    ),
    "service": ("servicetime service serviceduration stoptime dwelltime handlingtime loadingtime",),
    "day": (
        "date pickupdate servicedate collectiondate deliverydate visitdate",
        "day dayid dayno daynumber",
    ),
    "node": ("node nodeid roadnode osmid osmnode",),
}

# These play no part in finding the header, since a table is complete without them.
WINDOW_COLUMNS: Synonyms = {
    "opens": (
        "opens opensat opening openingtime opentime openfrom opensfrom readytime earliest "
        "earliesttime earliestarrival earlieststart earliestpickup twstart twopen twearly twfrom "
        "twbegin windowstart windowopen windowopens windowfrom timewindowstart timewindowfrom "
        "timewindowopen timewindowbegin notbefore availablefrom pickupfrom",
    ),
    "closes": (
        "closes closesat closing closingtime closetime openuntil opentill opento duetime latest "
        "latesttime latestarrival lateststart latestpickup twend twclose twlate twto windowend "
        "windowclose windowcloses windowto timewindowend timewindowto timewindowclose notafter "
        "availableuntil availableto pickupuntil pickupto",
    ),
    "hours": ("openinghours openingtimes openhours businesshours timewindow window timeslot",),
}
# Headers that have other meanings too. They count only over a column of times.
LIKELY_WINDOW_COLUMNS: Synonyms = {
    "opens": ("open ready",),
    "closes": ("close closed due duedate dueby deadline until",),
}
# The same, but only as a pair.
PAIRED_WINDOW_COLUMNS: Synonyms = {
    "opens": ("timefrom fromtime starttime timestart", "from start"),
    "closes": ("timeto totime endtime timeend", "to end until till"),
}
SHEET_COLUMNS: Synonyms = {
    "must": ("must mustvisit mustserve mustcollect mustdo promised mandatory required",),
    "name": ("name customername contact contactname contactperson company shop donorname",),
    "address": (
        "address addr fulladdress streetaddress pickupaddress customeraddress address1 address2 "
        "addressline1 addressline2 street streetname housenumber houseno postcode postalcode zip "
        "zipcode city town adresse anschrift strasse hausnummer plz ort",
    ),
    "phone": (
        "phone phonenumber phoneno telephone telephonenumber tel telno mobile mobilephone "
        "mobilenumber cell cellphone contactphone contactnumber telefon",
    ),
    "notes": (
        "notes note comment comments remark remarks instructions instruction drivernotes "
        "specialinstructions deliverynotes pickupnotes access info description bemerkung notiz",
    ),
}

FLEET_COLUMNS: Synonyms = {
    "id": (
        "id",
        "vehicleid vanid truckid vehicleno vehiclenumber",
        "vehicle van truck vehiclename",
        "name",
        "plate licenseplate licenceplate registration",
        "driver no nr number",
    ),
    "capacity": (
        "capacity vehiclecapacity cap maxload payload loadcapacity",
        "volume load size maxweight maxvolume weight",
    ),
    "start": (
        "start starts starttime shiftstart shiftstarts startofshift",
        "from begin begins availablefrom earliest earlieststart departure opens twstart twearly",
    ),
    "end": (
        "end ends endtime shiftend shiftends endofshift",
        "to until finish availableuntil availableto latest latestend return closes twend twlate",
    ),
    "count": ("count quantity qty numberofvehicles numvehicles numavailable howmany",),
    "duration": ("duration shiftlength shiftduration maxduration durationlimit",),
}

LINK_COLUMNS: Synonyms = {
    "from": ("from fromid fromnode source origin originid u", "start startnode tail"),
    "to": ("to toid tonode target destination destinationid dest v", "end endnode head"),
    "time": ("traveltime time drivetime drivingtime duration minutes seconds", "hours"),
    "length": ("length distance dist metres meters km kilometres kilometers miles", "weight cost"),
    "oneway": ("oneway isoneway directed",),
    "speed": ("speedkph speedkmh",),
    "osmid": ("osmid",),
}

KILOMETRES_PER = {
    **dict.fromkeys(("m", "metres", "meters"), 0.001),
    **dict.fromkeys(("km", "kilometres", "kilometers"), 1.0),
    **dict.fromkeys(("mi", "miles"), 1.609344),
}
# Each spelling of a unit of load, and its usual one.
LOAD_UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        "kg kgs kilo kilos kilogram kilograms",
        "t tonne tonnes ton tons",
        "lbs lb pounds",
        "m3 cbm",
        "ft3 cuft",
        "l litres liters",
        "pallets pallet",
    )
    for spelling in spellings.split()
}
