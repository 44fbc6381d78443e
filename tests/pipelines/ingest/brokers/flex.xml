<FlexQueryResponse queryName="Daily" type="AF">
<FlexStatements count="1">
<FlexStatement accountId="U0000001">
<Trades>
<Order accountId="U0000001" currency="USD" assetCategory="STK" symbol="ACME" isin="US0000000010" underlyingSymbol="" multiplier="1" strike="" expiry="" putCall="" transactionID="" tradeDate="20240103" quantity="200" tradePrice="50" proceeds="-10000" taxes="0" ibCommission="-2" ibCommissionCurrency="USD" notes="" buySell="BUY" levelOfDetail="ORDER" />
<Trade accountId="U0000001" currency="USD" assetCategory="STK" symbol="ACME" isin="US0000000010" underlyingSymbol="" multiplier="1" strike="" expiry="" putCall="" transactionID="11" tradeDate="20240103" quantity="100" tradePrice="50" proceeds="-5000" taxes="0" ibCommission="-1" ibCommissionCurrency="USD" notes="P" buySell="BUY" levelOfDetail="EXECUTION" />
<Trade accountId="U0000001" currency="USD" assetCategory="STK" symbol="ACME" isin="US0000000010" underlyingSymbol="" multiplier="1" strike="" expiry="" putCall="" transactionID="12" tradeDate="20240103" quantity="100" tradePrice="50" proceeds="-5000" taxes="0" ibCommission="-1" ibCommissionCurrency="USD" notes="P" buySell="BUY" levelOfDetail="EXECUTION" />
<Trade accountId="U0000001" currency="USD" assetCategory="STK" symbol="ACME" isin="US0000000010" underlyingSymbol="" multiplier="1" strike="" expiry="" putCall="" transactionID="13" tradeDate="20240103" quantity="-100" tradePrice="50" proceeds="5000" taxes="0" ibCommission="1" ibCommissionCurrency="USD" notes="Ca" buySell="BUY (Ca.)" levelOfDetail="EXECUTION" />
<Trade accountId="U0000001" currency="USD" assetCategory="CASH" symbol="EUR.USD" isin="" underlyingSymbol="" multiplier="1" strike="" expiry="" putCall="" transactionID="14" tradeDate="20240105" quantity="-1000" tradePrice="1.1" proceeds="1100" taxes="0" ibCommission="-1.8" ibCommissionCurrency="EUR" notes="" buySell="SELL" levelOfDetail="EXECUTION" />
<Trade accountId="U0000001" currency="USD" assetCategory="OPT" symbol="ACME  240202P00047500" isin="" underlyingSymbol="ACME" multiplier="100" strike="47.5" expiry="20240202" putCall="P" transactionID="15" tradeDate="20240108" quantity="1" tradePrice="0.4" proceeds="-40" taxes="0" ibCommission="-0.7" ibCommissionCurrency="USD" notes="" buySell="BUY" levelOfDetail="EXECUTION" />
<Trade accountId="U0000001" currency="USD" assetCategory="OPT" symbol="ACME  240202P00047500" isin="" underlyingSymbol="ACME" multiplier="100" strike="47.5" expiry="20240202" putCall="P" transactionID="16" tradeDate="20240202" quantity="-1" tradePrice="0" proceeds="0" taxes="0" ibCommission="0" ibCommissionCurrency="USD" notes="Ep" buySell="SELL" levelOfDetail="EXECUTION" />
</Trades>
<CashTransactions>
<CashTransaction accountId="U0000001" currency="EUR" symbol="" isin="" description="CASH RECEIPTS" dateTime="20240102" amount="9000" type="Deposits/Withdrawals" transactionID="10" levelOfDetail="DETAIL" />
<CashTransaction accountId="U0000001" currency="USD" symbol="ACME" isin="US0000000010" description="ACME CASH DIVIDEND" dateTime="20240110;202000" amount="10" type="Dividends" transactionID="17" levelOfDetail="DETAIL" />
<CashTransaction accountId="-" currency="USD" symbol="ACME" isin="US0000000010" description="ACME CASH DIVIDEND" dateTime="20240110;202000" amount="10" type="Dividends" transactionID="" levelOfDetail="SUMMARY" />
</CashTransactions>
<CorporateActions>
<CorporateAction accountId="U0000001" currency="USD" assetCategory="STK" symbol="ACME" isin="US0000000010" description="ACME(US0000000010) SPLIT 2 FOR 1 (ACME, ACME INC, US0000000010)" reportDate="20240304" dateTime="20240301;202500" amount="0" proceeds="0" quantity="100" type="FS" transactionID="18" />
</CorporateActions>
<OpenPositions>
<OpenPosition accountId="U0000001" currency="USD" assetCategory="STK" symbol="ACME" quantity="200" markPrice="25" />
</OpenPositions>
</FlexStatement>
</FlexStatements>
</FlexQueryResponse>
